"""CES, in the order of its data: inputs, checks, from_reports, first_stage, jobs, estimates.

`survey` plugs these steps into the monthly flow.
"""
