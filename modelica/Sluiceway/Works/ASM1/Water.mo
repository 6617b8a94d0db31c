within Sluiceway.Works.ASM1;
model Water "The components of ASM1, and what each holds"
  extends Generic.Water(
    final n=13, final nSoluble=7,
    final i_COD={1, 1, -1, -64/14, 0, 0, 0, 1, 1, 1, 1, 1, 0},
    final i_N={0, 0, 0, 1, 1, 1, 0, 0.06, 0, 0.08, 0.08, 0.06, 1},
    final i_charge={0, 0, 0, -1/14, 1/14, 0, -1, 0, 0, 0, 0, 0, 0},
    final i_TSS={0, 0, 0, 0, 0, 0, 0, 0.75, 0.75, 0.75, 0.75, 0.75, 0},
    final oxygen={0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    final carbon={0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    final typical={30, 1, 1, 8, 4, 1, 5, 1150, 60, 2550, 150, 450, 4});
  Units.Concentration S_I "Soluble inert COD";
  Units.Concentration S_S "Readily biodegradable COD";
  Units.Concentration S_O "Oxygen";
  Units.Concentration S_NO "Nitrate and nitrite nitrogen";
  Units.Concentration S_NH "Ammonium nitrogen";
  Units.Concentration S_ND "Soluble organic nitrogen";
  Units.Alkalinity S_ALK "Alkalinity";
  Units.Concentration X_I "Particulate inert COD";
  Units.Concentration X_S "Slowly biodegradable COD";
  Units.Concentration X_BH "Heterotrophs";
  Units.Concentration X_BA "Autotrophs";
  Units.Concentration X_P "Products of decay";
  Units.Concentration X_ND "Particulate organic nitrogen";
equation
  c = {S_I, S_S, S_O, S_NO, S_NH, S_ND, S_ALK, X_I, X_S, X_BH, X_BA, X_P, X_ND};
end Water;
