"""Add an operation while the viewer is open. It appears in the Toolbox at once."""

import napari

import napari_graticule as gr
from napari_graticule import Grey, Length, kernels

viewer = napari.current_viewer() or napari.Viewer()
(layer,) = viewer.open_sample("napari-graticule", "coins")
viewer.window.add_plugin_dock_widget("napari-graticule", "Toolbox")


@gr.operation(category="Filters", reach=lambda radius: radius)
def local_range(image: Grey, radius: Length = 2) -> Grey:
    """Spread between the brightest and the darkest value around each pixel.

    Parameters
    ----------
    radius
        Size of the neighbourhood.
    """
    return kernels.maximum(image, radius) - kernels.minimum(image, radius)


gr.show(local_range(layer, radius=1), viewer=viewer)

if __name__ == "__main__":
    napari.run()
