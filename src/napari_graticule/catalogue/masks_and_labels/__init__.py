"""Making, numbering and tidying masks and label images."""
