"""What the past and the other industries say of each domain, and of the survey's error in it."""
