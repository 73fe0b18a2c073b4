"""The values of arguments that the command lists before it imports anything slow."""

KINDS = "objective", "proposal", "schedule", "ansatz", "strategy"  # of component
THERMAL_METHODS = "auto", "eigenstates", "purification", "metts"
