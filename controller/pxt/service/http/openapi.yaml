openapi: 3.0.3
info:
  title: pxt-sdn controller
  description: >
    A change is acknowledged once it is stored. The answer then waits up to two seconds for the
    switches, and shows what they have confirmed. A refused request changes nothing, unless
    the error says "may or may not be stored". A body is JSON of at most 16 kB and 16 levels.
    Later releases may add keys.
security: [{}, {bearer: []}]
paths:
  /v1/plan:
    get:
      operationId: getPlan
      summary: The plan in service, as `pxt plan --json` prints one
      responses:
        "200":
          description: The plan
          content:
            application/json:
              schema: {type: object, required: [format, network, demands, blocked, bandwidth]}
        default: &refused {$ref: "#/components/responses/Refused"}
  /v1/trails:
    get:
      operationId: getTrails
      summary: The pre-cross-connected trails, longest first
      responses:
        "200":
          description: The trails
          content:
            application/json:
              schema:
                type: object
                required: [trails]
                properties:
                  trails: {type: array, items: {$ref: "#/components/schemas/Trail"}}
        default: *refused
  /v1/status:
    get:
      operationId: getStatus
      summary: Demands, links, switches and problems
      responses:
        "200":
          description: The status
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: *refused
  /v1/health:
    get:
      operationId: getHealth
      summary: Whether every switch is connected, every demand is up, and nothing else is wrong
      responses:
        "200":
          description: Healthy
          content: &health {application/json: {schema: {$ref: "#/components/schemas/Health"}}}
        "503": {description: Not healthy, content: *health}
        default: *refused
  /v1/demands:
    get:
      operationId: listDemands
      summary: The status of every demand, and the blocked ones
      description: Given a link or a node, only those that use it, each with `uses` and `on_it`.
      parameters:
        - {name: end, in: query, schema: {$ref: "#/components/schemas/Ends"}}
        - {name: name, in: query, schema: {type: string}}
        - {name: node, in: query, schema: {$ref: "#/components/schemas/Node"}}
      responses:
        "200": &demands {$ref: "#/components/responses/Demands"}
        "400": *refused
        "404": *refused
        "409": *refused
        default: *refused
    post:
      operationId: addDemand
      summary: Route a demand, written as in a network file, off the links that are down
      description: >
        A released demand's VLAN counts as in use until its ends have confirmed the release, except
        for a demand that ends at the switches that have not.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/NewDemand"}}}
      responses:
        "201": *demands
        "400": *refused
        "409": *refused
        default: *refused
  /v1/demands/{id}:
    parameters: &id
      - name: id
        in: path
        required: true
        description: The id of a demand of several channels stands for all of them.
        schema: {$ref: "#/components/schemas/Id"}
    get:
      operationId: getDemand
      summary: The status of one demand
      responses: {"200": *demands, "404": *refused, default: *refused}
    delete:
      operationId: releaseDemand
      summary: Release a demand, or forget a blocked one. One for hosts cannot be released.
      responses: {"204": {description: Released}, "404": *refused, "409": *refused, default: *refused}
  /v1/demands/{id}/command:
    parameters: *id
    put:
      operationId: setCommand
      summary: Give an operator's command, in place of any earlier one
      description: >
        `manual` takes effect once every switch on the protection route is connected and has its
        rules. If a switch on the working route is away, `clear` finishes when it is back.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [command]
              properties:
                command: {type: string, enum: [lockout, force, manual, clear]}
      responses:
        {"200": *demands, "400": *refused, "404": *refused, "409": *refused, default: *refused}
  /v1/what-if:
    post:
      operationId: whatIf
      summary: What a fault would do now. Nothing changes, and a standby answers too.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              description: Exactly one fault, as a scenario writes it.
              additionalProperties: false
              example: {cut: [A, B]}
              properties:
                cut: {description: "[A, B], a link's name, [A, B, NAME], or a list of those."}
                fail_node: {description: A node's name.}
                fail_risk: {description: A risk's name.}
                silence: {description: One link. It keeps its carrier.}
                stop: {description: A node's name. Its links keep their carrier.}
                degrade: {description: One link. It loses `loss` percent of its frames.}
                one_way: {description: "True or false, for silence or degrade."}
                loss: {description: "From 0.1 to 50. Default: 5."}
      responses:
        "200":
          description: What becomes of the demands, once the fault has settled
          content:
            application/json:
              schema:
                type: object
                required: [demands, rerouted, unprotected, links, note]
                properties:
                  demands:
                    type: array
                    description: Those whose `state` would change.
                    items: {$ref: "#/components/schemas/Foreseen"}
                  rerouted:
                    type: array
                    description: Those that would keep their `state` on another route, or are `uncertain`.
                    items: {$ref: "#/components/schemas/Foreseen"}
                  unprotected:
                    type: array
                    description: The ids of those that would be up, but lose their fallback.
                    items: {type: string}
                  links: {type: array, description: "Those that fail, as events name them."}
                  note: {type: string, nullable: true}
        "400": *refused
        default: *refused
  /v1/reoptimize:
    post:
      operationId: reoptimize
      summary: Add missing protection, and move idle protection to cheaper routes, make before break
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                seconds: {type: number, minimum: 0, maximum: 60, default: 5}
      responses:
        "200":
          description: How many demands moved, and the protection bandwidth
          content:
            application/json:
              schema:
                type: object
                required: [changed, protection]
                properties:
                  changed: {type: integer}
                  protection:
                    type: object
                    properties: {before: {type: integer}, after: {type: integer}}
        "400": *refused
        "409": *refused
        default: *refused
  /v1/hosts:
    get:
      operationId: listHosts
      summary: The hosts that have been heard
      responses:
        "200":
          description: The hosts
          content:
            application/json:
              schema:
                type: object
                required: [hosts]
                properties:
                  hosts: &host-list {type: array, items: {$ref: "#/components/schemas/Host"}}
        default: *refused
  /v1/nodes:
    post:
      operationId: addNode
      summary: Add a switch
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/NewNode"}}}
      responses: &added
        "201": {$ref: "#/components/responses/Network"}
        "400": *refused
        "409": *refused
        default: *refused
    delete:
      operationId: removeNode
      summary: Move the demands off a switch, and remove it with its links
      parameters:
        - {name: name, in: query, required: true, schema: {type: string, example: F}}
        - &force
          name: force
          in: query
          description: Go ahead also if demands lose their protection, or are left blocked.
          schema: {type: boolean, default: false}
      responses: &removed
        "204": {description: Removed}
        "400": *refused
        "404": *refused
        "409": *refused
        default: *refused
  /v1/links:
    post:
      operationId: addLink
      summary: Add a link, and protect the demands that lack protection
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/NewLink"}}}
      responses: *added
    delete:
      operationId: removeLink
      summary: Move the demands off a link, make before break, and remove it
      parameters:
        - {name: end, in: query, schema: {$ref: "#/components/schemas/Ends"}}
        - name: name
          in: query
          description: With or without the ends. Needed for parallel links; the unnamed one is A-B.
          schema: {type: string}
        - *force
      responses: *removed
  /v1/drains:
    post:
      operationId: drain
      summary: Move all traffic off a link or a node, and answer once its cables can be pulled
      description: Give `node`, or else a link's `ends`, its `name` or both. It is safe to repeat.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                ends: {$ref: "#/components/schemas/Ends"}
                name: {anyOf: [{type: string, minLength: 1}, {type: number}]}
                node: {$ref: "#/components/schemas/Node"}
                force: {type: boolean, default: false, description: Also if demands would go down.}
                dry_run: {type: boolean, default: false, description: Only tell what would happen.}
      responses: &drained
        "200":
          description: What becomes of the demands
          content: {application/json: {schema: {$ref: "#/components/schemas/DrainEffects"}}}
        "400": *refused
        "404": *refused
        "409": *refused
        default: *refused
    delete:
      operationId: undrain
      summary: Put a drained link or node back in service, and its demands back on it
      parameters:
        - {name: end, in: query, schema: {$ref: "#/components/schemas/Ends"}}
        - {name: name, in: query, schema: {type: string}}
        - {name: node, in: query, schema: {$ref: "#/components/schemas/Node"}}
        - {name: dry_run, in: query, schema: {type: boolean, default: false}}
      responses: *drained
  /v1/drill:
    get:
      operationId: drill
      summary: The links that are down for a drill, and the settings that a result records
      responses: &drill
        "200":
          description: The state of drilling
          content:
            application/json:
              schema:
                type: object
                required: [cuts, links, settings, version]
                properties:
                  cuts:
                    type: array
                    description: >-
                      Each has its `link`, the `node` and `port` that are down, and the `seconds`
                      that are left.
                  links: {type: array, description: As in the status.}
                  settings: {type: object, description: The flags of `pxt serve` for protection.}
                  version: {type: string}
        "400": *refused
        "409": *refused
        default: *refused
  /v1/drill/cuts:
    put:
      operationId: drillCuts
      summary: Have just these links down, by taking down one port of each
      description: >-
        This asks no what-if. A link comes up when a later request leaves it out, after `seconds`,
        and when a controller starts or takes over. A link that is not up is refused.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [links]
              additionalProperties: false
              properties:
                links:
                  type: array
                  items: {description: "[A, B], a link's name, or [A, B, NAME]."}
                seconds: {type: number, minimum: 1, maximum: 3600, default: 30}
      responses: *drill
  /v1/drill/probes:
    post:
      operationId: startProbes
      summary: Send a frame each way through every demand, and then a stream through some
      description: It replaces an earlier run. At most 2,000 frames are sent in a second.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [demands]
              additionalProperties: false
              properties:
                demands: {type: array, items: {description: An id.}}
                avoid:
                  type: array
                  description: The links that will be cut or repaired. No probe enters by them.
                  items: {description: As for cuts.}
                interval_ms: {type: number, minimum: 1, maximum: 1000, default: 5}
                seconds: {type: number, minimum: 1, maximum: 120, default: 30}
      responses:
        "201":
          description: The streams are running
          content:
            application/json:
              schema:
                type: object
                required: [run, time, last]
                properties:
                  run: {type: integer}
                  time: {type: number, description: "Now, as in events."}
                  last: {type: integer, description: The latest event.}
        "400": *refused
        "404": *refused
        default: *refused
  /v1/drill/probes/{run}:
    delete:
      operationId: stopProbes
      summary: End the streams, send a last frame through every demand, and list all frames
      parameters:
        - {name: run, in: path, required: true, schema: {type: integer, minimum: 0}}
      responses:
        "200":
          description: What was sent and received
          content:
            application/json:
              schema:
                type: object
                required: [time, complete, streams]
                properties:
                  time: {type: number, description: When the run began.}
                  complete: {type: boolean, description: False if its `seconds` had run out.}
                  streams:
                    type: array
                    description: >-
                      One for each direction of each demand. It has its `id`, when each frame was
                      `sent`, and the `numbers` that came with when they `arrived`. Times are in
                      microseconds from `time`.
        "404": *refused
        "409": *refused
        default: *refused
  /v1/ports:
    post:
      operationId: addPort
      summary: Give a node a port for plain hosts, or its trunk
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [node, port]
              properties:
                node: {$ref: "#/components/schemas/Node"}
                port: {$ref: "#/components/schemas/Port"}
                use: {type: string, enum: [hosts, trunk], default: hosts}
      responses: *added
    delete:
      operationId: removePort
      summary: Take a host port or a trunk out of service
      parameters:
        - {name: node, in: query, required: true, schema: {$ref: "#/components/schemas/Node"}}
        - {name: port, in: query, required: true, schema: {$ref: "#/components/schemas/Port"}}
        - *force
      responses: *removed
  /v1/events:
    parameters: &after
      - name: after
        in: query
        description: Only events with a greater `seq`.
        schema: {type: integer, minimum: 0, maximum: 999999999999999}
    get:
      operationId: listEvents
      summary: Up to 500 of the last 10,000 events, oldest first
      responses:
        "200":
          description: The events, and the `seq` of the latest there is
          content:
            application/json:
              schema:
                type: object
                required: [events, last]
                properties:
                  events: {type: array, items: {$ref: "#/components/schemas/Event"}}
                  last: {type: integer}
        "400": *refused
        default: *refused
  /v1/events/stream:
    parameters: *after
    get:
      operationId: streamEvents
      summary: Server-sent events, from now on unless `after` or `Last-Event-ID` is given
      responses:
        "200":
          description: Each event's data is an Event
          content: {text/event-stream: {schema: {type: string}}}
        "400": *refused
        default: *refused
  /metrics:
    get:
      operationId: getMetrics
      summary: Prometheus metrics
      responses:
        "200": {description: The metrics, content: {text/plain: {schema: {type: string}}}}
        default: *refused
components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
  responses:
    Refused:
      description: >
        400 malformed, 401 no valid token, 403 another origin, 404 no such thing, 409 no room or
        in use, 413 too large, 415 not JSON, 503 cannot store or plan, a standby, or too many
        event streams
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error: {type: string}
              leader:
                type: string
                nullable: true
                description: >-
                  Only from a controller that does not lead. Send the request to this HOST:PORT,
                  or again in a moment if it is null.
    Network:
      description: The nodes and links now in service, as in a network file, with all ids and ports
      content:
        application/json:
          schema: {type: object, required: [nodes, links]}
    Demands:
      description: One entry for each channel of each demand
      content:
        application/json:
          schema:
            type: object
            required: [demands]
            properties:
              demands: &demand-list {type: array, items: {$ref: "#/components/schemas/Demand"}}
              blocked: &blocked-list {type: array, items: {$ref: "#/components/schemas/Blocked"}}
  schemas:
    Node: {type: string} # The controller lists the nodes that are in service when it is asked.
    Ends:
      type: array
      items: {$ref: "#/components/schemas/Node"}
      minItems: 2
      maxItems: 2
      uniqueItems: true
    Id:
      type: string
      minLength: 1
      maxLength: 100
      description: "A letter or digit, then letters, digits and `. : + @ ~ _ -`"
      example: gold
    Port: {type: integer, minimum: 1, maximum: 65279}
    NewNode:
      type: object
      description: A name, and the keys of a node in a network file. It has a trunk only if told.
      required: [name]
      properties:
        name: {anyOf: [{type: string, minLength: 1}, {type: number}], example: F}
        dpid: {description: "A number, or a string such as 0x2a."}
        client_port: {type: integer, minimum: 0, maximum: 65279, nullable: true}
        host_ports: {type: array, items: {$ref: "#/components/schemas/Port"}}
    NewLink:
      oneOf:
        - &new-ends {$ref: "#/components/schemas/Ends"}
        - type: object
          description: The keys of a link in a network file.
          required: [ends]
          properties:
            ends: *new-ends
            name:
              anyOf: [{type: string, minLength: 1, nullable: true}, {type: number}]
              description: A second link between two nodes needs this, or its ports.
            ports: {type: array, minItems: 2, maxItems: 2, nullable: true}
            channels: {type: integer, minimum: 1, maximum: 4094, default: 4094}
    Host:
      type: object
      required: [address, node, port]
      properties:
        address: {type: string, example: "02:00:00:00:00:01"}
        node: {type: string}
        port: {$ref: "#/components/schemas/Port"}
    NewDemand:
      oneOf:
        - {$ref: "#/components/schemas/Ends"}
        - type: object
          additionalProperties: false
          required: [ends]
          description: "`count` times `channels` is at most 4,094, and takes as many VLANs."
          properties:
            ends: {$ref: "#/components/schemas/Ends"}
            id: {type: string, minLength: 1, nullable: true, example: gold}
            count: {type: integer, minimum: 1, maximum: 4094, default: 1}
            channels: {type: integer, minimum: 1, maximum: 4094, default: 1}
            priority: {type: integer, format: int32, default: 0}
            vlan: {type: integer, minimum: 1, maximum: 4094, nullable: true}
            max_restoration:
              type: number
              minimum: 0
              exclusiveMinimum: true
              nullable: true
              description: A limit on `restoration_ms`, in place of the plan's. It needs link lengths.
    Demand:
      type: object
      required: [id, ends, vlan, priority, state, protected, command, reason]
      properties:
        id: {type: string}
        ends: {$ref: "#/components/schemas/Ends"}
        vlan: {type: integer, nullable: true}
        hosts: {type: boolean, description: It carries its ends' plain hosts and has no VLAN.}
        priority: {type: integer}
        state:
          type: string
          enum: [working, protection, down, unconfirmed]
          description: "`protection` is any route but the working one. See `temporary`."
        temporary:
          type: object
          nullable: true
          description: The temporary route that it is on, if any, as a plan file writes a route.
          required: [nodes, channels]
        protected: {type: boolean, description: It has another route to fall back on.}
        command: {type: string, nullable: true, enum: [lockout, force, manual, null]}
        reason: {type: string, nullable: true, description: "Why it is down, or not protected."}
        restoration_ms:
          type: number
          nullable: true
          description: >-
            Modelled, not measured: 5 us per km of working plus protection route, plus the
            switching time, and half of that for each branch point. Null without protection. This
            and the next two need link lengths.
        max_restoration: {type: number, nullable: true, description: "Its own limit, or the plan's."}
        note: {type: string, nullable: true, description: Set if it misses that limit.}
        uses:
          type: array
          description: Which of its routes take the link or node that was asked about.
          items: {type: string, enum: [working, protection, temporary]}
        on_it: {type: boolean, description: Its frames are sent over that link or node now.}
    Foreseen:
      type: object
      description: A demand after the fault, with the keys that it would have in the status.
      required: [id, ends, state, was, protected, reason, temporary, uncertain]
      properties:
        id: {type: string}
        state: {type: string, enum: [working, protection, down, unconfirmed]}
        was: {type: string, description: Its state now.}
        uncertain:
          type: boolean
          description: It depends on which of several links is reported first. This is the worse end.
    Blocked:
      type: object
      description: A demand that is wanted and not carried. Only full lists have these.
      required: [id, ends, cause]
      properties:
        id: {type: string}
        ends: {$ref: "#/components/schemas/Ends"}
        cause: {type: string}
    DrainEffects:
      type: object
      required: [moved, unprotected, down, cables, changed, done]
      properties:
        moved:
          type: object
          description: By id, the route that each demand moves to.
          additionalProperties: {type: string, enum: [working, protection, temporary, down]}
        unprotected:
          type: array
          items: {type: string}
          description: The demands that are without protection once the cables are pulled.
        down:
          type: array
          items: {type: string}
          description: Those that have no way round, and go down when the cables are pulled.
        cables:
          type: array
          description: The links concerned. Each has its ends under `link`, their `ports`, and any `name`.
          items: {type: object, required: [link, ports]}
        changed: {type: boolean, description: "False if it was drained, or not drained, already."}
        done:
          type: boolean
          description: The switches have moved the traffic. It is false after a dry run.
    Trail:
      type: object
      required: [nodes, channels, closed]
      properties:
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        channels: {type: array, items: {type: integer}}
        via:
          type: array
          items: {type: string, nullable: true}
          description: The name of each link on the way. It is there only if one of them has a name.
        closed: {type: boolean}
    Status:
      type: object
      required: [revision, demands, blocked, links, switches, problems]
      properties:
        revision: {type: integer, description: Changes whenever the plan does.}
        role: &role
          type: string
          enum: [leader, standby]
          description: This and the next three are there only if the state is in etcd.
        leader: &leader {type: string, nullable: true, description: "Its API, as HOST:PORT."}
        generation: &generation {type: integer, nullable: true, description: Rises at each election.}
        etcd: &etcd {type: boolean, description: Whether etcd serves this controller.}
        protected: {type: boolean, description: "There are demands, and all are protected."}
        demands: *demand-list
        blocked: *blocked-list
        links:
          type: array
          items:
            type: object
            required: [ends, state]
            properties:
              ends: {$ref: "#/components/schemas/Ends"}
              name: {type: string, description: Only if the link has one.}
              state: {type: string, enum: [up, down, unknown]}
              drained: &only-if {type: boolean, description: It is there only if true.}
              degraded: *only-if
              congested: *only-if
        switches:
          type: array
          items:
            type: object
            required: [node, dpid, state, rules]
            properties:
              node: {$ref: "#/components/schemas/Node"}
              dpid: {type: string}
              state: {type: string, enum: [synced, pending, disconnected]}
              rules: {type: integer}
              drained: *only-if
        hosts: *host-list
        openflow: {type: array, items: {type: string}, description: Where switches can connect.}
        problems: &problems
          type: array
          items: {type: string}
          description: >
            Faults in switches, cables, rules or the store, and background work that fails or is
            overdue. The health adds absent switches and the demands that are down.
    Health:
      type: object
      required: [healthy, settled, armed, problems]
      properties:
        healthy: {type: boolean}
        settled: {type: boolean, description: No timer is running and every write is answered.}
        armed: {type: boolean, description: The next failovers are encoded.}
        role: *role
        leader: *leader
        generation: *generation
        etcd: *etcd
        problems: *problems
    Event:
      type: object
      required: [seq, time, kind]
      properties:
        seq: {type: integer, description: Starts from 1 at each start of the controller.}
        time: {type: number, description: Seconds since 1970.}
        kind:
          type: string
          enum: [link, switch, write, rejected, demand, added, released, command, reoptimized,
                 rerouted, protected, topology, host, tampered, role, etcd, problem, condition,
                 drain, drill]
