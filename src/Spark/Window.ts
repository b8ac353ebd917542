/** Window specifications, for `Column.over`. */
import { create } from "@bufbuild/protobuf"
import { type ColumnOrName, expressions, lit, sortOrder } from "./Column.js"
import * as Proto from "./Connect/spark_connect_pb.js"

const boundary = (offset: number, type: Proto.FrameType): Proto.FrameBoundary => {
  const value = () =>
    lit(type === Proto.FrameType.RANGE && Number.isInteger(offset) ? BigInt(offset) : offset).expression
  const unbounded = Math.abs(offset) === Number.POSITIVE_INFINITY
  return create(Proto.FrameBoundarySchema, {
    boundary:
      offset === 0
        ? { case: "currentRow", value: true }
        : unbounded
          ? { case: "unbounded", value: true }
          : { case: "value", value: value() },
  })
}

export class WindowSpec {
  /** @internal */
  readonly spec: Proto.Window

  /** @internal */
  constructor(spec: Proto.Window) {
    this.spec = spec
  }

  partitionBy(...columns: ReadonlyArray<ColumnOrName>): WindowSpec {
    return new WindowSpec({ ...this.spec, partitionSpec: expressions(columns) })
  }

  orderBy(...columns: ReadonlyArray<ColumnOrName>): WindowSpec {
    return new WindowSpec({ ...this.spec, orderSpec: columns.map(sortOrder) })
  }

  /** Offsets in rows from the current one; negative ones come before it. */
  rowsBetween(start: number, end: number): WindowSpec {
    return this.#frame(Proto.FrameType.ROW, start, end)
  }

  /** Offsets in the value of the ordering column. */
  rangeBetween(start: number, end: number): WindowSpec {
    return this.#frame(Proto.FrameType.RANGE, start, end)
  }

  #frame(frameType: Proto.FrameType, start: number, end: number): WindowSpec {
    const frameSpec = create(Proto.WindowFrameSchema, {
      frameType,
      lower: boundary(start, frameType),
      upper: boundary(end, frameType),
    })
    return new WindowSpec({ ...this.spec, frameSpec })
  }
}

const whole = (): WindowSpec => new WindowSpec(create(Proto.WindowSchema))

export const Window = {
  partitionBy: (...columns: ReadonlyArray<ColumnOrName>): WindowSpec => whole().partitionBy(...columns),
  orderBy: (...columns: ReadonlyArray<ColumnOrName>): WindowSpec => whole().orderBy(...columns),
  unboundedPreceding: Number.NEGATIVE_INFINITY,
  unboundedFollowing: Number.POSITIVE_INFINITY,
  currentRow: 0,
} as const
