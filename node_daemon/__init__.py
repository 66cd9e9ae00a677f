"""One process per radio: hosts an agent, supervises flowgraphs and exports metrics."""
