"""The command line. Its modules import the engine only inside commands, so that help is quick."""
