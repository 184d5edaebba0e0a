"""What `streamcp state` does to a group's state while its workers are stopped."""
