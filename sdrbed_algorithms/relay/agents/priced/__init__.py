"""The default policy: links answer their neighbours' interference prices, many at once."""
