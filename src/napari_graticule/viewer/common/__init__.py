"""Qt parts that several docks share."""
