within Sluiceway.Works.Digestion;
function tolerated "Hill's law in H+: what is left of a rate at this pH"
  input Real pH;
  input Real limits[2];
  output Real y;
algorithm
  y := 1/(1 + exp(log(10)*3/(limits[2] - limits[1])*((limits[1] + limits[2])/2 - pH)));
end tolerated;
