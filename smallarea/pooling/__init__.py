"""The first stage of `pooled`: what other months and other industries say of each domain."""
