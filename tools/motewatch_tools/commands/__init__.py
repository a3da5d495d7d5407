"""One module for each group of commands.

Each has `register(app)`, and imports heavy packages inside its commands so that `--help` starts at once.
"""
