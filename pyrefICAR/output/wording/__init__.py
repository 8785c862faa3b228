"""Every sentence and table that words a result. The terminal, the report and exports show them."""
