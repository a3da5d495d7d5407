"""Looking after a site from outside its gateway: status, diagnosis and systemd units."""
