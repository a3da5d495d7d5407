"""The steps by which `firmware_linker` makes the firmware take less of a board's heap."""
