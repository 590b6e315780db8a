graph [
  node [ id 0 name "Aachen" ]
  node [ id 1 name "Bonn" ]
  node [ id 2 name "Celle" ]
  edge [ source 0 target 1 srlg "duct" ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 0 ]
]
