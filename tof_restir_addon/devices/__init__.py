"""Where kernels run: buffers, launches and compilation."""
