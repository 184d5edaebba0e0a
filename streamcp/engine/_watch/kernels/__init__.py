"""The compiled rules. They are cached by this folder's contents, so the words for them live outside it."""
