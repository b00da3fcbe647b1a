"""From a survey and its cells to the operator and the problem that the core is given."""
