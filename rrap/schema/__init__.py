"""The keys that users state, each declared once. Parts and schemes declare theirs in behaviour."""
