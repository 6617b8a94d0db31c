"""Components that need no model: tables, instruments, faults, PI and logic, and users' own controllers."""
