"""Models of metro areas from their businesses' reports."""
