import { openWorkspace } from "./engine.js"

export default (project) => openWorkspace(project, {})
