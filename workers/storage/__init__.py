"""All that is kept in Redis or in the store, and the only code that talks to either."""
