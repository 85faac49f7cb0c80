"""The bundled scenarios and studies."""
