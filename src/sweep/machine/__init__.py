"""What a host has for us: physical cores, GPUs and memory."""
