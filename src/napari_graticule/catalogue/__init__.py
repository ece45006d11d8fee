"""The algorithms. They use only public names, and are found as a third party's are."""
