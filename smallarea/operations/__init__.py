"""What is done to stored releases: revise, decide, reproduce, compare, back up."""
