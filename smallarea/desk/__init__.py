"""What analysts read: the data behind each page, its plots, and the pages themselves."""
