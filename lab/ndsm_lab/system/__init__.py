"""What a process needs from the machine: a log, an event loop, threads and limits."""
