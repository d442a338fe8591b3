"""Running Great Expectations. Each survey's `checks` say what to expect."""
