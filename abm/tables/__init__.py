"""Tables in files: text, CSV, workbooks and numbers. They know nothing of networks."""
