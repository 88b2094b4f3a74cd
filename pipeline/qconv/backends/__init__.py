"""Where circuits run: local emulators and the vendors' services."""
