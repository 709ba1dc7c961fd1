"""The pages of the CPR workflows. They may import `regression`'s sections."""
