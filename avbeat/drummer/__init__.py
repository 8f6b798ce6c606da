"""The drummer: turns beats into strikes, and strikes into sound."""
