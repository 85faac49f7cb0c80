"""Results as figures, reports and folders. A presenter says what each kind of result has."""
