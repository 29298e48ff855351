"""Which run goes next, and where. Pure logic, with no process, file or clock."""
