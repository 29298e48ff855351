"""Which run goes next, where, and when to stop. Pure logic, with no process, file or clock."""
