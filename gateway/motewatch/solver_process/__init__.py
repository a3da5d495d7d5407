"""The background search in a process of its own: `host` is the gateway's end, `worker` the other."""
