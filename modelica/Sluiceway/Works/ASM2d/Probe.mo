within Sluiceway.Works.ASM2d;
model Probe "Names a stream's components, solids, COD and nutrients. It takes no water."
  extends Generic.Probe(final n=19);
  Water water(Q=inlet.Q, T=inlet.T, c=inlet.c) "The stream by name";
  Stream named "Connect a Stream of the plant here, to make outputs of them"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  named.Q = water.Q;
  named.T = water.T;
  named.S_O2 = water.S_O2;
  named.S_F = water.S_F;
  named.S_A = water.S_A;
  named.S_I = water.S_I;
  named.S_NH4 = water.S_NH4;
  named.S_N2 = water.S_N2;
  named.S_NO3 = water.S_NO3;
  named.S_PO4 = water.S_PO4;
  named.S_ALK = water.S_ALK;
  named.X_I = water.X_I;
  named.X_S = water.X_S;
  named.X_H = water.X_H;
  named.X_PAO = water.X_PAO;
  named.X_PP = water.X_PP;
  named.X_PHA = water.X_PHA;
  named.X_A = water.X_A;
  named.X_TSS = water.X_TSS;
  named.X_MeOH = water.X_MeOH;
  named.X_MeP = water.X_MeP;
  named.TSS = water.TSS;
  named.COD = water.COD;
  named.TN = water.TN;
  named.TP = water.TP;
end Probe;
