function mpc = example
%EXAMPLE  An invented grid of seven buses, made for coneopt.
%   Cheap hydro power in the north reaches a city through a congested 230 kV ring.
%   Two transformers feed the city's 115 kV buses, where a costly peaker stands.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.06	0.94;
	2	2	25	8	0	0	1	1	0	230	1	1.06	0.94;
	3	1	70	22	0	0	1	1	0	230	1	1.06	0.94;
	4	1	45	12	0	0	1	1	0	230	1	1.06	0.94;
	5	1	85	28	0	18	1	1	0	115	1	1.05	0.95;
	6	2	60	20	0	0	1	1	0	115	1	1.05	0.95;
	7	1	35	11	0	6	1	1	0	115	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	120	-80	1	100	1	260	20;
	2	0	0	90	-50	1	100	1	150	15;
	6	0	0	60	-25	1	100	1	90	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.012	0.075	0.11	140	0	0	0	0	1	-30	30;
	1	3	0.015	0.092	0.14	135	0	0	0	0	1	-30	30;
	2	4	0.011	0.068	0.10	170	0	0	0	0	1	-30	30;
	3	4	0.008	0.051	0.07	110	0	0	0	0	1	-30	30;
	3	5	0.003	0.085	0	120	0	0	0.985	0	1	-30	30;
	4	6	0.003	0.095	0	110	0	0	0.99	0	1	-30	30;
	5	6	0.031	0.104	0.02	60	0	0	0	0	1	-30	30;
	5	7	0.042	0.131	0.02	50	0	0	0	0	1	-30	30;
	6	7	0.036	0.118	0.02	50	0	0	0	0	1	-30	30;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.008	11	120;
	2	0	0	3	0.035	24	200;
	2	0	0	3	0.110	42	80;
];

mpc.bus_name = {
	'North Dam';
	'Gas Works';
	'West Gate';
	'East Gate';
	'Old Town';
	'Harbour';
	'Airfield';
};
