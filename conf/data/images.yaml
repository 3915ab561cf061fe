defaults:
  - table
  - _self_

images: null      # a folder of micrographs or one file; or else give a table
table: null       # a table with a column of image paths
image: null       # that column; a cell may list several files, split by ;
mask: null        # masks or scribbles: a folder of like-named files, or a column
pixel_size: null  # µm per pixel, in place of the files' tags: a number, or a column
scale_bar: null   # µm that the drawn scale bar stands for, in place of the tags: a number, or a column
