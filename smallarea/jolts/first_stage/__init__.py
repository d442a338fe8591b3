"""The first stage of `pooled`: what other months and industries say of each state."""
