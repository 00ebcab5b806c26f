"""Running an exported model in onnxruntime: sessions, devices and tiles."""
