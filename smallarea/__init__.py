"""Small-area labour statistics."""
