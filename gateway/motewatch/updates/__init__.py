"""What an update holds, and how it is packed for a mote. docs/reference/updates.md has the formats."""
