"""The panels that figures are made of. Each draws one chart on the axes that it is given."""
