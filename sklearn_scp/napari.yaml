name: sklearn-scp
display_name: sklearn-scp
categories: [Annotation, Segmentation]
contributions:
  commands:
    - id: sklearn-scp.segment
      title: Segment from strokes
      python_name: sklearn_scp._napari.widget:StrokeWidget
  widgets:
    - command: sklearn-scp.segment
      display_name: Segment from strokes
