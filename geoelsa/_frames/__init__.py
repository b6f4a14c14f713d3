"""Sites and groups from a frame, and the columns, the record and the summary of a result."""
