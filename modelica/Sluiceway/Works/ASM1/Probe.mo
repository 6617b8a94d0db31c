within Sluiceway.Works.ASM1;
model Probe "Names a stream's components, solids, COD and nutrients. It takes no water."
  extends Generic.Probe(final n=13);
  Water water(Q=inlet.Q, T=inlet.T, c=inlet.c) "The stream by name";
  Stream named "Connect a Stream of the plant here, to make outputs of them"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  named.Q = water.Q;
  named.T = water.T;
  named.S_I = water.S_I;
  named.S_S = water.S_S;
  named.S_O = water.S_O;
  named.S_NO = water.S_NO;
  named.S_NH = water.S_NH;
  named.S_ND = water.S_ND;
  named.S_ALK = water.S_ALK;
  named.X_I = water.X_I;
  named.X_S = water.X_S;
  named.X_BH = water.X_BH;
  named.X_BA = water.X_BA;
  named.X_P = water.X_P;
  named.X_ND = water.X_ND;
  named.TSS = water.TSS;
  named.COD = water.COD;
  named.TN = water.TN;
end Probe;
