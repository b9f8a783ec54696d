"""Solving the SAA program with OR-Tools: on one thread, and never against the clock."""

import sys
from typing import Any

import numpy as np

from roxybot_agent.problem import Plan, Problem
from roxybot_agent.saa.program import Program, build_program
from roxybot_agent.saa.start import with_head_start
from tac_env.jit import Array

try:
    from ortools.linear_solver import pywraplp
    from ortools.linear_solver.python import model_builder_helper
except ImportError as error:
    if "highspy" not in sys.modules:
        raise
    raise ImportError(
        "OR-Tools cannot be loaded in a process that has imported this version of highspy: "
        "upgrade highspy to 1.16.1, or use roxybot-fast, which needs no OR-Tools"
    ) from error

_WHOLE = 1e-5
_GLOP_SETTINGS = (
    "use_dual_simplex: true, perturb_costs_in_dual_simplex: true, "
    "dual_price_prioritize_norm: true, use_preprocessing: false, use_scaling: false"
)


def solve_exactly(problem: Problem) -> Plan:
    """The optimal plan, proven by SCIP."""
    program = build_program(problem)
    solver = _load(program, "SCIP")
    solver.SetSolverSpecificParametersAsString("misc/catchctrlc = FALSE")  # Ctrl-C is Python's
    for variable in solver.variables():
        variable.SetInteger(True)
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0.0)
    return program.plan(_solve(solver, program, parameters))


def solve_by_rounding(problem: Problem) -> Plan:
    """A near-optimal plan: solve the relaxation with GLOP, and round the first stage bit by bit.

    The variable nearest to a whole number is fixed there, and the solver carries on warm.
    """
    if problem.prices.n_scenarios == 1:  # small, and a fraction of a trip could strand a client
        return solve_exactly(problem)
    program = with_head_start(build_program(problem), problem)
    solver = _load(program, "GLOP")
    solver.SetSolverSpecificParametersAsString(_GLOP_SETTINGS)
    parameters = pywraplp.MPSolverParameters()
    parameters.SetIntegerParam(parameters.PRESOLVE, parameters.PRESOLVE_OFF)
    parameters.SetIntegerParam(parameters.SCALING, parameters.SCALING_OFF)
    parameters.SetIntegerParam(parameters.LP_ALGORITHM, parameters.DUAL)
    while True:
        values = _solve(solver, program, parameters)
        distance = np.abs(values - np.rint(values))
        if (distance <= _WHOLE).all():
            return program.plan(values)
        nearest = int(np.where(distance > _WHOLE, distance.round(4), np.inf).argmin())
        whole = float(np.rint(values[nearest].round(4)))
        solver.variable(nearest).SetBounds(whole, whole)


def _load(program: Program, backend: str) -> Any:
    model: Any = model_builder_helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        program.low, program.high, program.gain, program.floor, program.limit, program.matrix
    )
    model.set_maximize(True)
    solver = pywraplp.Solver.CreateSolver(backend)
    error = solver.LoadModelFromProto(model_builder_helper.to_mpmodel_proto(model))
    if error:
        raise RuntimeError(f"{backend} refused the SAA program: {error}")
    return solver


def _solve(solver: Any, program: Program, parameters: Any) -> Array:
    """The optimal values of the first-stage variables."""
    status = solver.Solve(parameters)
    if status != pywraplp.Solver.OPTIMAL:
        raise RuntimeError(
            f"{solver.SolverVersion()} ended with status {status} on the SAA program"
        )
    return np.array([solver.variable(i).solution_value() for i in range(program.n_first_stage)])
