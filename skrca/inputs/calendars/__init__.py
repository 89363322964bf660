"""How time labels map to steps: calendars, histories and horizons."""
