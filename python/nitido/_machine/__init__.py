"""What the machine has to give: memory and threads."""
