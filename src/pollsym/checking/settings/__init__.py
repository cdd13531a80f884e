"""Where the claims of each paper are judged: a module for each paper, which defines `SETTINGS`."""
