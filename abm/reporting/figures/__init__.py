"""Panels, and their style. Each draws one chart on the axes that it is given."""
