"""What pictures, reports and tables show of a fit, whichever library draws it."""
