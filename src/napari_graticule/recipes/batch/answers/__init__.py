"""What is known of each image, and the steps that run once on the rows of all."""
