"""Does an artifact give GBD back? Its structure, its exact expectation, and a microsimulation."""
