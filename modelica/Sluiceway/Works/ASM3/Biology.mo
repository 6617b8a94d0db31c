within Sluiceway.Works.ASM3;
model Biology "ASM3 at the water's temperature"
  extends Water;
  parameter Parameters p "Kinetics at 10 and at 20 C";
  Generic.Processes processes(
    final m=12, final n=n, final holds={i_COD, i_N, i_P, i_charge}, final nu=fixed.nu, final stripped=zeros(12),
    rho={fixed.rho[j]*(max(k[j, 2], 1e-30)/max(k[j, 1], 1e-30))^((T - p.T)/10) for j in 1:12});
protected
  final parameter Real k[12, 2] = {p.k_H, p.k_STO, p.k_STO, p.mu_H, p.mu_H, p.b_H_O2, p.b_H_NOX, p.b_STO_O2, p.b_STO_NOX,
    p.mu_A, p.b_A_O2, p.b_A_NOX} "Each process's constant";
  Sluiceway.Biology.ASM3 fixed(p=p, c=c);
end Biology;
