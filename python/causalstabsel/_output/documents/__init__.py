"""Tables and the report as Word documents. The libraries are optional, and are imported late."""
