"""The earlier interfaces, until every family has left them."""
