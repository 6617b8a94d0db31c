within Sluiceway.Works.Generic;
model Biology "Water that reacts. A biology gives the matrix and the rates of its processes."
  extends Water;
  Processes processes(n=n, holds={i_COD, i_N, i_P, i_charge});
end Biology;
