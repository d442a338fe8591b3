"""What the reports and the site both show: summaries, lists, plots and their templates."""
