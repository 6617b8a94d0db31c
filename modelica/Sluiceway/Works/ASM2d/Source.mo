within Sluiceway.Works.ASM2d;
model Source "Turns a plant's Influent into a stream"
  extends Generic.Source(final n=19, final Q=named.Q, final T=named.T);
  Water water(Q=Q, T=T, c=outlet.c) "The influent by name";
  Influent named "Connect the plant's Influent here"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
equation
  outlet.c = {named.S_O2, named.S_F, named.S_A, named.S_I, named.S_NH4, named.S_N2, named.S_NO3, named.S_PO4,
    named.S_ALK, named.X_I, named.X_S, named.X_H, named.X_PAO, named.X_PP, named.X_PHA, named.X_A,
    named.X_TSS, named.X_MeOH, named.X_MeP};
end Source;
