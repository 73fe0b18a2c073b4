"""The paper's move, on all sites or on one."""
