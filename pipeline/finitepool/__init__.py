"""Time-dependent answers for a queue with a finite pool of customers."""
