"""From a job to a result: request, gate, fallback, screening and workers."""
