"""``python -m napari_graticule`` is the graticule command."""

from napari_graticule.cli import main

if __name__ == "__main__":
    main()
