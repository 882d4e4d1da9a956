"""The code that runs beside gmsh in the child process. To start quickly it imports only numpy and gmsh."""
