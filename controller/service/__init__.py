"""The controller: it registers radios, deploys runs to them and answers operators."""
